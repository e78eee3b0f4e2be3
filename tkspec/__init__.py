"""A compiler for toxicokinetic compartment models."""

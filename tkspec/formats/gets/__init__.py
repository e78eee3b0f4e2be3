"""GETS (Suarez, Barber and Lassiter, 1986): its input files, and its table of gill morphometry."""

from tkspec.formats.gets.importing import read_gets
from tkspec.formats.gets.morphometry import Coefficient, GillMorphometry, Measurement, gill_morphometry
from tkspec.formats.gets.records import is_gets

__all__ = ["Coefficient", "GillMorphometry", "Measurement", "gill_morphometry", "is_gets", "read_gets"]

"""Imported by the process from which workers are forked. What a first task would load is then loaded for all."""

import gc

import tkspec
from tkspec.app import data_tasks, result_tasks  # noqa: F401

tkspec.run("ocm")
tkspec.analyze("ocm", target="numpy")
tkspec.derive("ocm")
gc.freeze()  # else each worker's collector would touch, and so copy, all that it has inherited

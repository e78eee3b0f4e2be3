"""The workbench: a page in the browser, served from this computer to this computer.

`serving` starts it. Each tab has a `workspace`, which `actions` changes and `panes` shows. All calculation is a call
of a public function in one of the `*_tasks` modules, and runs in `workers`, which are processes so that they can be
stopped.
"""

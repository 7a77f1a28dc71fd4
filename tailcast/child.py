"""The start of every child process: `python -m tailcast.child MODULE` runs that module."""

import runpy
import sys

from tailcast.own_folders import prefer_own_folders

if __name__ == "__main__":
    prefer_own_folders()
    runpy.run_module(sys.argv[1], run_name="__main__")

"""Fuzz ``ncgfast fit`` with atheris: any input must end in a fit, or in an error of one line.

pip install atheris
python tests/tables/fuzz.py FOLDER_OF_SAMPLES -max_total_time=600
"""

import argparse
import contextlib
import io
import linecache
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ncgfast.tables", "ncgfast.cli"]):
    from ncgfast import cli
    from ncgfast.tables import rows, variables

FLAGS = [
    "--response y",
    "--response y --json",
    "--response y --predictors x --rows",
    "--response y --predictors x --ignore-flags --na -999 M",
    "--response y --by x",
    "--response y --dates x --json",
    "--response y --categorical x --no-intercept",
    "--response y --weights x --small-sample",
    "--response 2 --no-header --rows",
    "--response 2",
]
# Even these tiny tables then go to pandas.
rows.FIRST_BLOCKS, rows.SMALL_BLOCK, rows.LARGE_BLOCK, variables.LEAST_BULK_BYTES = 1, 40, 40, 100
FILE = Path(tempfile.mkdtemp()) / "table"
PARSER = argparse.ArgumentParser()
cli.fit.register(PARSER.add_subparsers())


def try_table(data):
    """The first byte chooses the flags."""
    FILE.write_bytes(data[1:])
    flags = FLAGS[data[0] % len(FLAGS) if data else 0].split()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            cli.fit.run(PARSER.parse_args(["fit", str(FILE), *flags]))
        except ValueError as error:
            # The command would print any ValueError. Only one that we raise ourselves is clear.
            place = error.__traceback__
            while place.tb_next:
                place = place.tb_next
            source = Path(place.tb_frame.f_code.co_filename)
            line = linecache.getline(str(source), place.tb_lineno)
            if "ncgfast" not in source.parts or not line.lstrip().startswith("raise"):
                raise


if __name__ == "__main__":
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, try_table)
    atheris.Fuzz()

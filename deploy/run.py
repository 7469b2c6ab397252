"""Build wordloop's environment from the lock file, then run something in it.

    python deploy/run.py demo [options]   any wordloop command works in place of `demo`
    python deploy/run.py test [options]   the tests; options go to pytest
    python deploy/run.py test --quick     the tests that are over in two minutes
    python deploy/run.py test --all       also the costly ones whose inputs have not changed
    python deploy/run.py windows          the Windows tests, under Wine on Debian
    python deploy/run.py check            ruff, mypy and import-linter
    python deploy/run.py bench NAME       a benchmark from tests/benchmarks
    python deploy/run.py lock             pin the dependencies again

Any Python can read this file, even 2.7, so that an old one is told what is needed.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("wordloop needs Python 3.11 to 3.14. This is Python " + sys.version.split()[0] + ".")
if sys.maxsize < 2**32:
    sys.exit("wordloop needs a 64-bit Python. This one is 32-bit.")

if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
    print(__doc__)
else:
    import tasks

    sys.exit(tasks.run(sys.argv[1], sys.argv[2:]))

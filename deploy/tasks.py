"""What each word after `python deploy/run.py` does."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import costly_tests
from environment import (
    BUILD_TOOLS,
    LOCK,
    PROGRAMS,
    PYTHON,
    ROOT,
    build_environment,
    install_debian_packages,
    install_transformers,
    run_step,
)

BROWSER_NAMES = ["chromium", "chromium-browser", "google-chrome", "chrome", "msedge"]
BROWSER_PATHS = [
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
]


def run(task: str, options: list[str]) -> int:
    match task:
        case "lock":
            write_lock()
        case "check":
            build_environment("dev")
            run_step(PYTHON, "-m", "ruff", "check", ".")
            run_step(PYTHON, "-m", "ruff", "format", "--check", ".")
            run_step(PYTHON, "-m", "mypy")
            run_step(PROGRAMS / "lint-imports")
            check_pages(fix="--fix" in options)
        case "test":
            build_environment("dev")
            quick = "--quick" in options
            if not quick:
                provide_browser()
                if "--all" in options or costly_tests.is_due("transformer"):
                    install_transformers()
            workers = ["-n", "2" if quick else "5", "--dist=loadgroup", "--no-loadscope-reorder"]
            return hand_over("-m", "pytest", *workers, *options, cwd=ROOT)
        case "windows":
            import wine

            build_environment("dev")
            return wine.run_tests(options)
        case "bench":
            if not options:
                sys.exit("Name a benchmark: a module in tests/benchmarks, such as `peers`.")
            build_environment(*(["dev", "peers"] if "peer" in options[0] else ["dev"]))
            provide_browser()
            return hand_over("-m", f"tests.benchmarks.{options[0]}", *options[1:], cwd=ROOT)
        case _:
            build_environment()
            return hand_over("-m", "wordloop_server", task, *options)
    return 0


def check_pages(*, fix: bool) -> None:
    """Format, lint and type-check the JavaScript. Only this needs Node.js."""
    if not shutil.which("npm"):
        install_debian_packages("nodejs", "npm")
    if not (npm := shutil.which("npm")):
        sys.exit("Checking the pages needs Node.js 18 or later, with npm.")
    tools, pages = ROOT / "deploy" / "pages", ROOT / "server" / "wordloop_server" / "web"
    generated, run = tools / "generated", [npm, "exec", "--no", "--prefix", str(tools), "--"]
    run_step(npm, "ci", "--prefix", tools, "--no-audit", "--no-fund", "--loglevel=error")
    run_step(PYTHON, tools / "describe_api.py", generated)
    run_step(
        *run, "openapi-typescript", generated / "openapi.json", "-o", generated / "schema.d.ts"
    )
    linting = ["biome", "check", "--error-on-warnings", "--config-path", str(tools)]
    for folder, files in ((pages, "."), (tools, "types.d.ts")):
        run_step(*run, *linting, *["--write"] * fix, files, folder=folder)
    run_step(*run, "tsc", "--project", tools)


def find_browser() -> str | None:
    candidates = [os.environ.get("WORDLOOP_CHROMIUM", ""), *BROWSER_NAMES, *BROWSER_PATHS]
    return next(filter(None, map(shutil.which, filter(None, candidates))), None)


def provide_browser() -> None:
    """Name a browser for the tests. Left unnamed, Playwright starts its own download."""
    if not find_browser():
        install_debian_packages("chromium")
    if browser := find_browser():
        os.environ["WORDLOOP_CHROMIUM"] = browser
    else:
        run_step(PYTHON, "-m", "playwright", "install", "chromium")


def write_lock() -> None:
    """It must work when the lock no longer installs, so any uv will do."""
    if not (uv := shutil.which("uv") or shutil.which("uv", path=PROGRAMS)):
        sys.exit("Pinning needs uv. Install it with `pip install uv`.")
    options = "--universal --python-version 3.11 --extra dev --no-header --no-annotate --quiet"
    subprocess.run(
        [uv, "pip", "compile", "pyproject.toml", "-", *options.split(), "-o", str(LOCK)],
        input="\n".join(BUILD_TOOLS).encode(),
        cwd=ROOT,
        check=True,
    )


def hand_over(*arguments: str, cwd: Path | None = None) -> int:
    """Become the environment's Python, so that Ctrl+C and signals reach the real program."""
    command = [str(PYTHON), *arguments]
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start would compile it all again
    if cwd:
        os.chdir(cwd)
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows has no true exec. The child gets Ctrl+C too; wait while it closes its files.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.run(command).returncode

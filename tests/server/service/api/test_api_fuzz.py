import shutil
import subprocess
import sysconfig

import pytest

from tests.support.processes import serving

pytestmark = [pytest.mark.slow, pytest.mark.costly("sweeps")]


def test_schemathesis_finds_no_server_error(stored_v1, tmp_path):
    """Known names are given, so that requests get past `not found` to the code behind."""
    data = shutil.copytree(stored_v1, tmp_path / "data")
    session = next(data.glob("sessions/*")).name
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"path.code" = "DEMO-32"\n"path.session" = "{session}"\n'
    )
    program = shutil.which("schemathesis", path=sysconfig.get_path("scripts"))
    options = "--checks not_a_server_error --seed 1 --max-examples 30 --phases coverage,fuzzing"
    # These would end the run's own sign-in or data, or search for seconds at each call.
    skipped = (
        "^(sign_out|delete_patient|list_streams|connect|resume_session|calibrate"
        "|start_(analysis|report|verification))_"
    )
    with serving("serve", data) as served:
        done = subprocess.run(
            [
                program,
                "run",
                f"{served.address}/openapi.json",
                *options.split(),
                "--header",
                f"Authorization: Bearer {served.token}",
                "--exclude-operation-id-regex",
                skipped,
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
        assert len(served.get("/audit?count=1000")) > 30
        too_large = served.http.post("/api/patients", content=bytes(2 << 20))
        assert (too_large.status_code, too_large.json()["detail"]) == (
            413,
            "This request may hold 1 MB at most.",
        )

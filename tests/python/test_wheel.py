import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent


def test_a_repaired_wheel_runs_the_readmes_example(tmp_path):
    (tmp_path / "example.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    )
    tools = Path(sys.executable).parent
    script = f"""
        {tools}/pip wheel --quiet --no-deps git+file://{ROOT}
        PATH={tools}:$PATH auditwheel repair unmix-*.whl
        {tools}/python -m venv fresh && fresh/bin/pip install --quiet wheelhouse/*.whl
        fresh/bin/python example.py
        find fresh -path '*/unmix/*' -name '*.so*' -exec ldd {{}} +
    """
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "local_minimum" in done.stdout
    assert not re.search(r"not found|=> /(usr/)?lib\S*(fftw|fmt|matio|png|zip)", done.stdout)

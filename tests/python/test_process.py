"""The package inside a process that has other libraries' signal handlers, a locale and limits of its own."""

import os
import subprocess
import sys

import pytest

# A handler of the kind that polars installs: it takes SA_SIGINFO, and passes the signal on.
HANDLER = """
#include <signal.h>
static struct sigaction earlier;
int calls;
static void handle(int signal, siginfo_t* about, void* context) {
  calls += about->si_signo == SIGINT;
  earlier.sa_handler(signal);
}
void install(void) { sigaction(SIGINT, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, &earlier); }
"""

# Each would outlast the test. The operator is compiled, so no Python code runs in which the interrupt could be raised.
INTERRUPTED = """
import ctypes, os, signal, sys, threading
import numpy as np, unmix

signal.signal(signal.SIGINT, signal.default_int_handler)
library = ctypes.CDLL("./handler.so")
if sys.argv[2] == "foreign":
    library.install()
size = 10000 if sys.argv[1] == "verify" else 500
T = unmix.operator("gaussian", rows=size, cols=10**6 if sys.argv[1] == "check" else 2 * size, stored=False)
y, model = np.ones(size), {"p": 1, "alpha": 1e-9, "beta": 1e-9}
endless = {"method": "alternating", "max_iter": 10**9}
work = {
    "solve": lambda: unmix.solve(T, y, **model, **endless),
    "sweep": lambda: unmix.sweep(T, y, **model, **endless),
    "verify": lambda: unmix.verify(T, y, np.ones(2 * size), **model),
    "check": lambda: unmix.check(T, time_limit=1e4),
}[sys.argv[1]]
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    work()
except KeyboardInterrupt:
    print("stopped", ctypes.c_int.in_dll(library, "calls").value)
"""


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env={**os.environ, **environment})
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("handler", ["own", "foreign"])
@pytest.mark.parametrize("work", ["solve", "sweep", "verify", "check"])
def test_ctrl_c_stops_the_work_and_reaches_every_handler(tmp_path, monkeypatch, work, handler):
    monkeypatch.chdir(tmp_path)
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", "handler.so"], input=HANDLER, text=True, check=True)
    assert python(INTERRUPTED, work, handler) == f"stopped {int(handler == 'foreign')}\n"


FINDINGS = """
import locale, sys, unmix
locale.setlocale(locale.LC_ALL, sys.argv[1])
print(locale.localeconv()["decimal_point"])

class Wrong:
    def value(self, t):
        return t
    def threshold(self, t, weight):
        return t * (t > weight)

print(unmix.check(Wrong()).text, unmix.check("lp:p=0.5").text)
"""


def test_a_decimal_comma_changes_no_finding(tmp_path):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "comma"], check=True)
    plain, comma = (python(FINDINGS, name, LOCPATH=str(tmp_path)) for name in ("C", "comma"))
    assert (plain[0], comma[0]) == (".", ",")
    assert "minimiser: " in plain and "Traceback" not in plain and comma[1:] == plain[1:]


LIMITED_LATER = """
import resource, sys, numpy as np, unmix
T, x = unmix.operator(sys.argv[1], shape=1000003), np.ones(1000003)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for room in range(8, 200, 8):
    resource.setrlimit(resource.RLIMIT_AS, (used + room * 10**6, resource.RLIM_INFINITY))
    try:
        print(round(abs(T @ x).max()))
        break
    except (MemoryError, ValueError):
        print("refused")
"""


@pytest.mark.parametrize("operator", ["fourier", "dct"])
def test_fftw_is_not_run_without_room_for_its_buffers(operator):
    *refusals, largest = python(LIMITED_LATER, operator).split()
    assert set(refusals) == {"refused"}
    assert int(largest) == {"fourier": 1000, "dct": 900}[operator]  # √n, and 2√(2n)/π


# The kernel's own peak, which sees a copy that is made in C++ too.
PEAK = """
import re, sys
import numpy as np, unmix

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

T = np.ones((200, 60000), sys.argv[1], sys.argv[2])
np.fill_diagonal(T, 2)
before = peak()
kept = T.copy() if sys.argv[3] == "copy" else None
unmix.solve(T, T[:, 0], p=1, alpha=1e3, beta=1e6, max_iter=2)
print((peak() - before) / T.nbytes)
"""


@pytest.mark.parametrize("dtype", ["float", "complex"])
@pytest.mark.parametrize("order", "CF")
def test_no_copy_is_made(dtype, order):
    assert float(python(PEAK, dtype, order, "view")) < 0.5 < float(python(PEAK, dtype, order, "copy"))

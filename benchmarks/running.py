"""A script's time under `lowprec run`, report included, over its time under Python."""

import os
import statistics
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path

from timing import print_header, print_row

OPTIONS = {
    "bfloat16": ["--dtype", "bfloat16"],
    "fp32": ["--dtype", "fp32"],
    "bfloat16, stored in float64": ["--dtype", "bfloat16", "--storage", "float64"],
}
START = "import math\nimport numpy as np\nrng = np.random.default_rng(0)\n"

# For each kind of work: what comes first, the body of a loop over i, and about a second of turns.
LOOPS = {
    "Python integers": ("s = 0", "s += i * i % 7", 12_000_000),
    "`math` calls": ("s = 0.0", "s += math.sin(i) * math.sqrt(i)", 6_000_000),
    "Indexing scalars": (
        "u = rng.random(1002)",
        "j = i % 1000 + 1\nu[j] = 0.5 * (u[j - 1] + u[j + 1])",
        3_000_000,
    ),
    "`np.sqrt(2.0) * np.exp(-0.1)`": ("", "y = np.sqrt(2.0) * np.exp(-0.1)", 2_000_000),
    "A loop under 1,500 lines": (
        "a = rng.random(8)\n" + "".join(f"x{i} = a * {i}.5\n" for i in range(1500)),
        "b = a * 0.5 + a",
        800_000,
    ),
    "A 4 by 4 Kalman filter": (
        "F, H = np.eye(4) + 0.1 * np.eye(4, k=2), np.eye(2, 4)\n"
        "Q, R, P, x = 0.01 * np.eye(4), np.eye(2), np.eye(4), np.zeros(4)",
        """
        x, P = F @ x, F @ P @ F.T + Q
        z = np.array([math.sin(i), 1.0]) + 0.1 * rng.standard_normal(2)
        K = np.dot(P @ H.T, np.linalg.inv(H.dot(P).dot(H.T) + R))
        x, P = x + K @ (z - H @ x), (np.eye(4) - K @ H) @ P
        """,
        30_000,
    ),
    "`pinv`, `det` and `eig` of 2 by 2": (
        "a = np.array([[2.0, 0.6], [0.4, 1.0]])",
        "np.linalg.pinv(a), np.linalg.det(a), np.linalg.eig(a)",
        20_000,
    ),
    "`fft` of 64 points": ("x = rng.standard_normal(64)", "np.fft.fft(x)", 150_000),
    "`fft2` of 200 by 200": ("x = rng.standard_normal((200, 200))", "np.fft.fft2(x)", 2_000),
    "A layer of a network": (
        "x, w = rng.standard_normal((128, 256)), rng.standard_normal((256, 256)) / 16\n"
        "b = rng.standard_normal(256)",
        "np.tanh(x @ w + b)",
        1_200,
    ),
    "`polyfit` of 25,000 points": (
        "x = rng.uniform(-1, 1, 25_000)\ny = np.exp(x)",
        "np.polyfit(x, y, 3)",
        800,
    ),
}


def source_of(name, share=1.0):
    first, body, turns = LOOPS[name]
    body = textwrap.indent(textwrap.dedent(body).strip(), "    ")
    lines = textwrap.indent(f"{first}\nfor i in range({int(turns * share)}):\n{body}\n", "    ")
    return f"{START}def main():\n{lines}main()\n"


def seconds(*words):
    """The best of three whole processes, on one thread."""
    alone = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, *words], env=alone, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def ratios(script):
    plain = seconds(script)
    return [seconds("-m", "lowprec", "run", *x, script) / plain for x in OPTIONS.values()]


def run():
    print_header("Programs under `lowprec run`", "Program", *OPTIONS)
    rows = []
    for script in sorted((Path(__file__).parent / "scripts").glob("*.py")):
        rows.append(ratios(script))
        print_row(script.name, *rows[-1])
    print_row("**Geometric mean**", *map(statistics.geometric_mean, zip(*rows, strict=True)))

    print_header("Loops under `lowprec run`", "Work", *OPTIONS)
    with tempfile.TemporaryDirectory() as folder:
        for name in LOOPS:
            (script := Path(folder) / "loop.py").write_text(source_of(name))
            print_row(name, *ratios(script))

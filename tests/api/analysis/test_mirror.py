"""A trial sees its own writes, and the user's files stay as they were."""

import contextlib
import os
import socket

import pytest

import lowprec as lp
from lowprec._base import system

from support.systems import IS_WINDOWS, needs_posix

WRITES = {
    "open": """
        for path in ("old.txt", HERE + "/sub/deep.txt", "../beside.txt"):
            with open(path, "a") as file: file.write("!")
            assert open(path).read().startswith("kept!")
        open("new.txt", "x").write("a")
        pathlib.Path(HERE, "old.txt").write_text("other")
        assert open("old.txt").read() == "other" and os.path.exists(HERE + "/new.txt")
        assert os.getcwd() == HERE and os.path.abspath("old.txt") == os.path.join(HERE, "old.txt")
        assert os.path.realpath("new.txt", strict=True) == os.path.join(HERE, "new.txt")
        assert os.path.isfile("large.bin") and os.path.getsize("large.bin") == 2**24
        shutil.copy2("large.bin", HERE + "/old.txt")
        open(os.devnull, "w").write("nothing")
        if os.name != "nt":
            open("link.txt", "w").write("linked")
            assert open("old.txt").read() == "linked"
    """,
    "folders": """
        os.makedirs(HERE + "/a/b")
        shutil.copytree("sub", HERE + "/a/b/c")
        os.rename(HERE + "/sub", "moved")
        open("moved/deep.txt", "w").close()
        shutil.rmtree("../other")
        shutil.move("../beside.txt", "a")
        os.remove(HERE + "/old.txt")
        os.chmod("large.bin", 0o600)
        assert sorted(os.listdir(HERE)) == ["a", "large.bin", "link.txt", "moved", "s.py"]
        assert os.listdir("..") == ["work"] and open("a/b/c/deep.txt").read() == "kept"
        assert glob.glob("a/**/*.txt", recursive=True) == [
            os.path.normpath(x) for x in ("a/beside.txt", "a/b/c/deep.txt")]
        assert not os.path.exists(HERE + "/sub/deep.txt") and not os.path.isdir("../other")
        assert [len(x[2]) for x in os.walk(HERE + "/a")] == [1, 0, 1]
        os.chdir(HERE + "/moved")
        open("../large.bin", "r+b").write(b"x")
    """,
    "libraries": """
        import h5py, matplotlib.pyplot as plt, pandas, sqlite3, zipfile
        np.save(HERE + "/x.npy", np.ones(2, int))
        np.savetxt("../beside.txt", [1])
        assert np.load(HERE + "/x.npy").sum() == 2 and np.loadtxt("../beside.txt") == 1
        np.memmap(HERE + "/large.bin", mode="r+")[:9] = 1
        pandas.DataFrame({"a": [1]}).to_csv(HERE + "/old.txt")
        plt.figure(figsize=(1, 1)).savefig(HERE + "/x.png")
        with h5py.File(HERE + "/x.h5", "w") as file: file["a"] = 1
        with sqlite3.connect(HERE + "/x.db") as db: db.execute("create table t (v)")
        zipfile.ZipFile(HERE + "/x.zip", "w").close()
        logging.FileHandler(HERE + "/old.txt").emit(logging.makeLogRecord({}))
        with tempfile.TemporaryDirectory(dir=HERE) as folder: open(folder + "/x", "w").close()
        tempfile.mkstemp(dir="sub")
    """,
    "workers": """
        import multiprocessing
        def write(name): pathlib.Path(name).write_text("new")
        for method in multiprocessing.get_all_start_methods() * (__name__ == "__main__"):
            with multiprocessing.get_context(method).Pool(2) as pool:
                pool.map(write, names := [f"{HERE}/../other/more/{method}", method, "large.bin"])
            assert [open(x).read() for x in names] == ["new"] * 3
    """,
    "other programs": """
        remove = "del sub\\\\deep.txt" if os.name == "nt" else "rm sub/deep.txt"
        for command in ("echo x> old.txt", "echo x> sub/new.txt", remove):
            subprocess.run(command, shell=True)
        assert open("old.txt").read() == "x\\n" and os.listdir("sub") == ["new.txt"]
        try: io.FileIO(HERE + "/large.bin", "w")
        except PermissionError: pass
        try: __import__(os.name).remove(HERE + "/large.bin")
        except PermissionError: pass
    """,
}


def state_of(folder):
    paths = sorted(folder.rglob("*"))
    return [
        (x, x.lstat().st_mode, x.is_file() and (x.read_bytes(), x.stat().st_mtime)) for x in paths
    ]


def ways(kind):
    """Windows' way is slow where each trial has much to import."""
    is_long = kind in ("libraries", "workers") and not IS_WINDOWS
    yield pytest.param("as on Windows", kind, marks=[pytest.mark.exhaustive] * is_long)
    yield pytest.param(
        "forked, with links", kind, marks=[needs_posix, *[pytest.mark.slow] * is_long]
    )


@pytest.mark.parametrize(("way", "kind"), [x for kind in WRITES for x in ways(kind)])
def test_the_users_files_stay_as_they_were(way, kind, script, tmp_path, monkeypatch):
    if way == "as on Windows":
        monkeypatch.setattr(system, "CAN_FORK", False)
        monkeypatch.setattr(system, "CAN_LINK", False)
    for name in ("work/old.txt", "work/sub/deep.txt", "beside.txt", "other/more/x.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("kept")
    (tmp_path / "work/large.bin").write_bytes(bytes(2**24))
    link = tmp_path / "work/link.txt"
    link.touch() if IS_WINDOWS else link.symlink_to(tmp_path / "work/old.txt")
    start = """
        import glob, io, logging, os, pathlib, shutil, subprocess, tempfile
        HERE = os.path.dirname(os.path.realpath(__file__))
        print(np.ones(512).sum())
    """
    script(start + WRITES[kind], "work/s.py")
    os.chdir("work")
    before = state_of(tmp_path)
    [found] = lp.compare_script("s.py", dtypes="bfloat16")["trials"]
    assert (found["failure"], found["error"]) == (None, 0.5)
    assert state_of(tmp_path) == before


@pytest.mark.parametrize("is_forked", [False, pytest.param(True, marks=needs_posix)])
def test_what_a_trial_starts_ends_with_it(is_forked, script, monkeypatch):
    monkeypatch.setattr(system, "CAN_FORK", is_forked)
    with socket.create_server(("127.0.0.1", 0)) as server:
        script(f"""
            import subprocess, sys
            code = "import socket; s = socket.create_connection({server.getsockname()}); "
            code += "print(flush=True); s.recv(1)"
            subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE).stdout.readline()
            print(np.ones(512).sum())
        """)
        runs = lp.compare_script("s.py", dtypes="bfloat16")["runs"]
        for _ in range(runs):
            with server.accept()[0] as connection, contextlib.suppress(ConnectionResetError):
                connection.settimeout(30)
                assert connection.recv(1) == b""

from support.checks import run_python


def test_the_cell_magic_in_ipython(tmp_path):
    code = r"""
        import numpy as np
        from IPython.core.error import UsageError
        from IPython.core.interactiveshell import InteractiveShell
        from IPython.utils.capture import capture_output
        import lowprec as lp
        shell = InteractiveShell.instance()

        def run(cell):
            with capture_output() as shown:
                done = shell.run_cell(cell, store_history=True)
            return done, shown

        run("%load_ext lowprec\nimport numpy as np\nbefore = np.ones(300)")
        cell = "def total(): return np.ones(300).sum()\nx = before * 2\ntotal()"
        done, shown = run(f"%%lowprec bfloat16\n{cell}")
        assert shell.user_ns["x"].dtype == lp.bfloat16
        report = shown.outputs[0].data
        assert "lowprec.bfloat16(256.0)" in shown.stdout + str([x.data for x in shown.outputs])
        assert ":2 " in report["text/plain"] and " 44  def total()" in report["text/plain"]
        assert "<table>" in report["text/html"]

        run("later = total()")
        assert type(shell.user_ns["later"]) is np.float64
        done, shown = run("%%lowprec fp16,rounding=up --quiet --strict\nnp.ones(2) * np.float64(2)")
        assert isinstance(done.error_in_exec, lp.EscapeError) and not shown.outputs
        assert isinstance(run("%%lowprec fp17\n1")[0].error_in_exec, UsageError)
    """
    run_python(code, IPYTHONDIR=str(tmp_path))

from support.checks import run_python


def test_a_thread_with_the_least_stack_gets_the_same_bits():
    run_python("""
        import sys, threading, numpy as np, lowprec as lp
        x = np.random.default_rng(0).standard_normal((300, 300))
        def work(results):
            for dtype in (lp.bfloat16, lp.fp16_sr, lp.fp32_sr, lp.fp64):
                with lp.seeded(1):
                    a = x.astype(dtype)
                    results += [
                        a @ a, a.T @ a.T, a @ a[0], np.dot(a[:3], a[:, :3]), a + a.T, a * 0.1,
                        a.sum(), a.cumsum(), np.exp(a), np.sort(a), a.argsort(), a.astype(int),
                        np.arange(5000).astype(dtype), a.reshape(-1, 3, 3) @ a[:3, :3],
                        a[0, :3].astype(str).astype(dtype), lp.chop(x, round=5),
                    ]
            results.append(lp.matmul(x.astype(lp.fp16), x.astype(lp.fp16), hardware="A100"))
        expected, actual = [], []
        work(expected)
        # Python 3.14 keeps a margin for itself, and raises in NumPy's own code with much less.
        threading.stack_size(32768 if sys.version_info < (3, 14) else 65536)
        thread = threading.Thread(target=work, args=[actual])
        thread.start()
        thread.join()
        assert [a.tobytes() for a in actual] == [a.tobytes() for a in expected]
    """)

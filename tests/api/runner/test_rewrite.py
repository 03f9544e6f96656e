"""Rewritten code does what Python's does."""

import traceback
import warnings

import pytest

import lowprec as lp

from support.programs import run_in, run_plainly

PROGRAMS = {
    "order": """
        x = []
        class Noisy:
            def __getitem__(self, key): x.append(("get", key)); return self
            def __setitem__(self, key, value): x.append(("set", key, value))
            def __iadd__(self, other): x.append("iadd"); return 1
            def __rmul__(self, other): x.append("rmul"); return 2
            def method(self, *args, **kwargs): x.append((args, kwargs))
        def note(value): x.append(repr(type(value))); return value
        note(Noisy())[note(1):note(2), ..., *note([3])] += note(3) * note(Noisy())
        note(Noisy()).method(note(1), *note([2]), k=note(3) - note(1.0))
    """,
    "scopes": """
        import enum
        class Base:
            __hidden, table = 1, [1]
            table[0] += 1
            def grow(self): self.__hidden += 2; return self.__hidden
        class Child(Base):
            def grow(self): return super().grow() * 2
        class Colour(enum.Enum):
            RED = 1 + len("ab")
        def outer():
            total, box = 0, [1]
            def inner():
                nonlocal total
                total += 2
                box[0] += yield
            steps = inner(); next(steps); list(map(lambda _: None, [next(steps, None)] * 0))
        def names(a):
            b = [a]; b[0] **= 2
            return sorted(locals()), eval("a + 1"), [(y := k + 1) * 2 for k in b], y
        x = Child().grow(), [k for k in vars(Base) if "lowprec" in k], Colour.RED.value, names(3)
    """,
    "syntax": """
        from __future__ import annotations
        import asyncio, dataclasses, functools
        @dataclasses.dataclass()
        class Point:
            size: max(1, 2) + 1 = 2 * 3
        @functools.lru_cache(1 + len("a"))
        def f(a: int(1) + 2 = -1) -> abs(3): "Its text."; return f"{a + 1=} {a * 2:{a + 3}d}"
        async def g(box):
            box[0] += await asyncio.sleep(0, 2) + 1
            return box
        match complex(1, 2), Point():
            case 1 + 2j, Point(size=6) if len("a") + 1: matched = True
        text, items = "a", [1]; alias = items
        text += "b"; items += (2,); items *= 2
        x = Point.__annotations__, f.__wrapped__.__annotations__, f.__doc__
        x += f(), asyncio.run(g([1])), matched
        x += text, alias, {1, 2} - {1}, 5 | 2, type(1.0) == float
    """,
    "long sum": "k = 1\nx = " + " + ".join(["k"] * 900),
    "deep recursion": """
        def depth(n):
            try: return depth(n + 1)
            except RecursionError: return n
        x = depth(0) > 500
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_results_are_pythons(name):
    assert run_in(lp.fp16, PROGRAMS[name])["x"] == run_plainly(PROGRAMS[name])["x"]


@pytest.mark.parametrize(
    "source",
    [
        "x = (1 +\n  len('a') /\n  0)",
        "x = [1]\nx[\n 0] += None",
        "x = (np.ones(2)\n  .reshape(2, 1)\n  .reshape(3))",
        "def f(a):\n  return a @ np.ones(3)\nf(\n np.ones(2))",
        "np.zeros(2, 3, 4, 5, 6)",
        "undefined += 1",
    ],
)
def test_errors_come_from_the_same_places(source):
    def places(run, *arguments):
        with pytest.raises(Exception) as caught:  # noqa: PT011
            run(*arguments, source)
        frames = traceback.extract_tb(caught.tb)[2:]
        return caught.type, [(x.filename, x.lineno, x.colno, x.end_colno) for x in frames]

    assert places(run_in, lp.fp16) == places(run_plainly)


def test_warnings_point_at_the_users_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        run_in(lp.fp16, "\nnp.log(np.arange(2))\nnp.arange(1, 2) / 0")
    assert [(x.filename, x.lineno) for x in caught] == [("<program>", 2), ("<program>", 3)]

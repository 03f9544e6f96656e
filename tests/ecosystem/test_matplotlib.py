import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import lowprec as lp


def pixels(x):
    canvas = FigureCanvasAgg(Figure(figsize=(4, 3), dpi=50))
    (line, dots), (image, bars) = canvas.figure.subplots(2, 2)
    line.semilogy(x, x)
    dots.scatter(x, x[::-1])
    image.imshow(x.reshape(2, 4))
    bars.hist(x, bins=np.arange(6))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.tf32, lp.float8_e4m3fn])
def test_plots_look_as_they_do_in_float64(dtype):
    x = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 4.5])
    assert np.array_equal(pixels(x.astype(dtype)), pixels(x))

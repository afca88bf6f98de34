"""A real channel process whose scoring goes wrong once, as the file named by TROUBLE says when it appears."""

import os
import sys
import time
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

from streamqa.metrics import psnr
from streamqa.metrics.kernels.jit import kernel

real_psnr = psnr.psnr


@kernel
def never_compiled_before(number):
    return number + 1


def troubled_psnr(pair):
    trouble = Path(os.environ["TROUBLE"])
    try:
        order = trouble.rename(trouble.with_suffix(".taken")).read_text()
    except FileNotFoundError:
        return real_psnr(pair)
    if order == "crash":
        raise OSError("cannot go on with rtmp://host/live/opensesame")
    if order == "compile":
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(trouble.parent)):
            import_module(__spec__.name).never_compiled_before(1)  # the compiler cannot import it from __main__
    time.sleep(2.5 if order == "compile" else 1000)
    return real_psnr(pair)


if __name__ == "__main__":
    from streamqa.daemon.channel import main

    psnr.psnr = troubled_psnr
    main(int(sys.argv[1]))

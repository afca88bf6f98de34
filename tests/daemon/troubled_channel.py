"""A real channel process whose scoring goes wrong once, as the file named by TROUBLE says when it appears."""

import os
import sys
import time
from pathlib import Path

from streamqa.metrics import psnr
from streamqa.metrics.kernels.jit import kernel

real_psnr = psnr.psnr


def never_compiled_before(number):
    return number + 1


def troubled_psnr(pair):
    try:
        order = Path(os.environ["TROUBLE"]).rename(f"{os.environ['TROUBLE']}.taken").read_text()
    except FileNotFoundError:
        return real_psnr(pair)
    if order == "crash":
        raise OSError("cannot go on with rtmp://host/live/opensesame")
    if order == "compile":
        kernel(never_compiled_before)(1)
    time.sleep(3 if order == "compile" else 1000)
    return real_psnr(pair)


if __name__ == "__main__":
    from streamqa.daemon.channel import main

    psnr.psnr = troubled_psnr
    main(int(sys.argv[1]))

"""A real channel process whose scoring goes wrong once, as the file named by TROUBLE says when it appears."""

import os
import sys
import time
from pathlib import Path

from streamqa.metrics import scoring

real_score_pair = scoring.score_pair


def troubled_score_pair(*arguments):
    trouble = Path(os.environ["TROUBLE"])
    try:
        order = trouble.rename(trouble.with_suffix(".taken")).read_text()
    except FileNotFoundError:
        return real_score_pair(*arguments)
    if order == "crash":
        raise OSError("cannot go on with rtmp://host/live/opensesame")
    time.sleep(1000)
    return real_score_pair(*arguments)


if __name__ == "__main__":
    scoring.score_pair = troubled_score_pair  # before the pipeline imports it
    from streamqa.daemon.channel.main import main

    main(int(sys.argv[1]))

"""The viewer's score: the display, the frames to sample, and the estimate from them. Plain numbers, no I/O."""

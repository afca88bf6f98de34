"""HTTP, HLS and DASH: addresses in, bytes out. PyAV never opens a web address itself."""

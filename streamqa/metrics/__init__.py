"""Arrays in, numbers and maps out. Each family's file holds its plain definition; kernels/ holds the compiled loops."""

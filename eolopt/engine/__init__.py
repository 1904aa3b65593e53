"""Processes, their linear programs, decomposition and dynamic programming. It knows no domain, label, file or report."""

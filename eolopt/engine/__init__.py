"""Processes, their linear programs and dynamic programming. It knows no domain, label, file or report."""

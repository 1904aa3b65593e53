"""Any result as terminal text, a page or a workbook."""

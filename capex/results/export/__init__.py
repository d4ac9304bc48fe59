"""Write a stored result as an Excel workbook, and in the IAMC format."""

"""From text or a workbook to titled columns of records."""

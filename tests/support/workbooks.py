"""Workbooks as a spreadsheet saves them."""

from openpyxl import Workbook


def write_workbook(path, *sheets, formats=None):
    """Each sheet is a list of rows. `formats` gives a column of the last its number format, by letter."""
    book = Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for letter, shown_as in (formats or {}).items():
        for cell in sheet[letter]:
            cell.number_format = shown_as
    book.save(path)
    return path

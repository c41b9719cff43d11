"""A package that needs one with an extension in C."""

import docx
from stepwell import step_handler


@step_handler("python-docx")
def write_document():
    assert docx.Document().add_paragraph("Paid").text == "Paid"

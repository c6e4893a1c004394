"""Charts. A function describes one as a `Chart`, and a renderer draws it.

To add a chart, write a function like those in `standard.py`. `inline.py` then puts it in a page,
and `picture.py` in a mail or a file.
"""

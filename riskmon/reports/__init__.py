"""The digest and the HTML report: wording, charts and Jinja rendering."""

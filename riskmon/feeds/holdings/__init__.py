"""Holdings files to checked portfolios.

A sheet is cut into `sections`, whose `columns` are known by words.toml. Their rows become `lines`,
to which `parts` gives a fund and a date. For each of those, `weights` checks the whole and `lots`
leaves one row for each security. `portfolios` is the way in.
"""

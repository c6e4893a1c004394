"""Holdings files to checked portfolios: `sections`, then `lines`, then `portfolios`."""

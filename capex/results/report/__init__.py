"""report.html: one page that needs no network, made from a result alone."""

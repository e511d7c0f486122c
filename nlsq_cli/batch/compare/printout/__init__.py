"""`--printout`: the results on an old printout, typed in or scanned, against today's listing.

Both are read as a series of numbers (`figures`), the two series are aligned (`alignment`), and the
pairs in which the listing has a result are compared (`comparison`).
"""

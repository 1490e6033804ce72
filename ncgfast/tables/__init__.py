"""Tables as people save them: bytes -> text -> rows -> columns -> a regression's X and y.

What these modules assume or leave out, they report to a `note` callback. What is ambiguous
raises a ValueError that names the place, and the flag that settles it.
"""

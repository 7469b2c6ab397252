"""Closed-loop EEG for picture naming and story tracking in aphasia.

`wordloop.naming` predicts naming success, `wordloop.tracking` measures speech tracking,
`wordloop.treatment` measures a course of treatment, `wordloop.cohort` compares groups,
`wordloop.session` opens recorded sessions, and `wordloop.subscribe` receives live predictions.
Only the names in each one's `__all__` are public.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

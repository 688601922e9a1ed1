"""Every file that sdexp writes, moves or deletes goes through here, and none of the user's is ever lost.

`atomic` writes a file whole. `ownership` knows sdexp's files from the user's, with `signatures` for those
that no record lists. `runs` replaces one run's files by another's.
"""

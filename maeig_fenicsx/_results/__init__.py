"""Results and branches, their folders, checkpoints and pictures.

- Results: assemble.py makes the records of result.py. digits.py prints their numbers, function.py
  makes their u, and evaluation.py evaluates it. handover.py passes from one solver to the next.
- Folders: folder.py holds one, with lock.py. stored.py writes and reads a result, in the files of
  storage.py and paraview.py, and by way of draft.py. certificate.py checks a stored proof, and
  unfinished.py reads a branch that has not ended.
- Resuming: identity.py says what a run must share with a stored one, fingerprint.py knows its
  domain, and old_formats.py knows those of earlier releases.
- Pictures: plot.py chooses them. curves.py and views.py draw them, the latter by render.py, and
  captions.py gives their titles. on_axes.py draws on a user's axes.
"""

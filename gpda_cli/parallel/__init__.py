"""Sharing work among the cores, and keeping its memory small. Each module serves one kind of work.

- `cores`: threads, for the large array operations of a fit, during which numpy frees the interpreter.
- `forks`: forked processes, for many short calls on single spectra. These would not repay a fresh process, so
  where a process cannot fork, that work stays in this one.
- `workers`: processes for the folds of a cross-validation, which are long enough to repay a fresh one on any
  system. The command does its share of the folds too.
- `blocks`: a large matrix, a piece at a time.
"""

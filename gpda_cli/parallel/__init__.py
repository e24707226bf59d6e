"""Sharing work among the cores, and keeping its memory small. Each module serves one kind of work.

- `cores`: threads, for the large array operations of a fit, during which numpy frees the interpreter.
- `forks`: forked processes, for many short calls on single spectra. They gain nothing if they must be sent
  their inputs, so where a process cannot fork, that work stays in this one.
- `workers`: a queue for the folds of a cross-validation. These are long enough to repay a fresh process on
  any system. The command takes its share of them once it has fitted the whole study.
- `blocks`: a large matrix, a piece at a time.
"""

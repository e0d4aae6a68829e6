"""Running a whole record: tiles, threads, ranks, checkpoints and cost."""

"""What every step uses: arrays, argument checks, size limits and parallel tasks."""

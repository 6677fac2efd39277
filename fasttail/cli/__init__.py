"""The ``fasttail`` command: flags in, a report of the public interface out."""

"""The example series; NOTICE.txt has its credit and licence."""

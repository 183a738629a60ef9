"""What every package uses: errors, threads, compiling and text tables. It holds no physics."""

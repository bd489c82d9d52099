from benchmarks.chaos import main

main()

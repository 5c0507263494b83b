from surgelab.cli import main

main()

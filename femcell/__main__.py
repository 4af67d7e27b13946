from femcell.cli import main

main()

from phonefront.cli import main

main()

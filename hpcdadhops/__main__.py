from hpcdadhops.cli.main import main

main()

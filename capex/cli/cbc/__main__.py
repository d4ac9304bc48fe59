from capex.cli.cbc.program import main

main()

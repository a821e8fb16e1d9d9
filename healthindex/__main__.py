from healthindex.cli.app import console

if __name__ == "__main__":
    console()

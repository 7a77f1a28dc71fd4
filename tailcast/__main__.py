from tailcast.cli import app

app(prog_name="tailcast")

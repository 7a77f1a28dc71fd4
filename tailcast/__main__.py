from tailcast.service.cli import app

app(prog_name="tailcast")

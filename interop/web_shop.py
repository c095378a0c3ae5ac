"""A FastAPI service that knows nothing of the gateway. Usage: web_shop.py PORT"""

import socket
import sys
from typing import Annotated

import uvicorn
from fastapi import FastAPI, Form
from pydantic import BaseModel, Field

app = FastAPI()


class Order(BaseModel):
    product: str
    qty: int = Field(gt=0)
    note: str | None = None


@app.post("/shops/{shop}/orders")
def place_order(shop: str, order: Order):
    print('"ordered"', flush=True)
    return {"shop": shop, **order.model_dump()}


@app.post("/shops/{shop}")
def rename_shop(shop: str, name: Annotated[str, Form()]):
    return {"name": name}


listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
print('"ready"', flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="error")).run([listener])

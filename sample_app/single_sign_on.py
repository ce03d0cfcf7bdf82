from flask import Blueprint

blueprint = Blueprint("single_sign_on", __name__)

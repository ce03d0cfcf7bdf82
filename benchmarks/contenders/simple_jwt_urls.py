"""The routes of the Simple JWT contender; importable once Django is set up."""

from django.urls import path
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView
from rest_framework_simplejwt.authentication import JWTStatelessUserAuthentication
from rest_framework_simplejwt.views import TokenRefreshView

from benchmarks.contenders import contract


class Unprotected(APIView):
    def get(self, request: Request) -> Response:
        return Response({"subject": contract.ANONYMOUS})


class Protected(APIView):
    # The default class loads the user on every request, which this route does not need.
    authentication_classes = (JWTStatelessUserAuthentication,)
    permission_classes = (IsAuthenticated,)

    def get(self, request: Request) -> Response:
        return Response({"subject": str(request.user.id)})


urlpatterns = [
    path(contract.UNPROTECTED_PATH.lstrip("/"), Unprotected.as_view()),
    path(contract.PROTECTED_PATH.lstrip("/"), Protected.as_view()),
    path(contract.TOKEN_PATH.lstrip("/"), TokenRefreshView.as_view()),
]

"""The routes of the django-oauth-toolkit contenders; importable once Django is set up."""

from django.http import HttpRequest, JsonResponse
from django.urls import path
from oauth2_provider.views import ScopedProtectedResourceView, TokenView

from benchmarks.contenders import contract


def unprotected(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"subject": contract.ANONYMOUS})


# The class keeps its OAuthLib server, where @protected_resource builds one per request.
class Protected(ScopedProtectedResourceView):
    required_scopes = (contract.SCOPE,)

    def get(self, request: HttpRequest) -> JsonResponse:
        return JsonResponse({"subject": str(request.resource_owner.pk)})


urlpatterns = [
    path(contract.UNPROTECTED_PATH.lstrip("/"), unprotected),
    path(contract.PROTECTED_PATH.lstrip("/"), Protected.as_view()),
    path(contract.TOKEN_PATH.lstrip("/"), TokenView.as_view()),
]

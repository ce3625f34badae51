"""django-oauth-toolkit on loopback, with one user who is always signed in. Arguments: a scratch folder and the clients' secret."""

import json
import sys
from wsgiref.simple_server import make_server

import django
from django.conf import settings

folder, secret = sys.argv[1:]


def sign_in(get_response):
    def middleware(request):
        request.user = jane
        return get_response(request)

    return middleware


settings.configure(
    SECRET_KEY=secret,
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "oauth2_provider"],
    MIDDLEWARE=[f"{__name__}.sign_in"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{folder}/db.sqlite3"}},
    OAUTH2_PROVIDER={
        "OIDC_ENABLED": True,
        "PKCE_REQUIRED": False,
        "SCOPES": {name: name for name in ["openid", "profile", "email"]},
    },
)
django.setup()

# These need the settings above.
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import include, path
from django.utils import timezone
from oauth2_provider.models import Application

urlpatterns = [path("o/", include("oauth2_provider.urls"))]

call_command("migrate", verbosity=0)
jane = User.objects.create(pk=42, username="jane", last_login=timezone.now())
for client_id, grant in [("app", "authorization-code"), ("userinfo", "client-credentials")]:
    Application.objects.create(
        client_id=client_id,
        client_secret=secret,
        client_type="confidential",
        authorization_grant_type=grant,
        redirect_uris="https://app.example/callback",
        skip_authorization=True,
        algorithm="HS256",
    )

server = make_server("127.0.0.1", 0, get_wsgi_application())
print(json.dumps({"port": server.server_port}), flush=True)
server.serve_forever()

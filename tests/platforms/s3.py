"""An S3 server on loopback that can refuse requests, and the settings that tie S3A to it alone."""

import logging
import threading
from contextlib import contextmanager

import boto3
from botocore.config import Config
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from tests.platforms.processes import HOST

BUCKET, KEY = "utility", "dummy"
# Not an error that S3A would try again.
_DENIED = "<Error><Code>AccessDenied</Code><Message>Refused by the test</Message></Error>"


class Server:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._s3 = DomainDispatcherApplication(lambda _: create_backend_app("s3"))
        self._turn, self._refuses = threading.Lock(), lambda request: False
        self._http = make_server(HOST, 0, self._answer, threaded=True)
        self.endpoint = f"http://{HOST}:{self._http.server_port}"
        self._client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            region_name="us-east-1",
            aws_access_key_id=KEY,
            aws_secret_access_key=KEY,
            config=Config(proxies={}, s3={"addressing_style": "path"}),
        )

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, daemon=True).start()
        self._client.create_bucket(Bucket=BUCKET)
        return self

    def __exit__(self, *_):
        self._http.shutdown()

    def spark_settings(self):
        s3a = {
            "endpoint": self.endpoint,
            "path.style.access": "true",
            "connection.ssl.enabled": "false",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "access.key": KEY,
            "secret.key": KEY,
        }
        return {f"spark.hadoop.fs.s3a.{name}": value for name, value in s3a.items()}

    def put(self, key, data):
        self._client.put_object(Bucket=BUCKET, Key=key, Body=data)

    def objects(self, folder):
        """What a reader who knows nothing of btm-spark sees there."""
        listed = self._client.list_objects_v2(Bucket=BUCKET, Prefix=f"{folder}/").get(
            "Contents", []
        )
        names = [each["Key"].removeprefix(f"{folder}/") for each in listed]
        return {
            name: self._client.get_object(Bucket=BUCKET, Key=f"{folder}/{name}")["Body"].read()
            for name in names
            if name and not name.startswith("_") and not name.endswith("/")
        }

    @contextmanager
    def refusing(self, at, methods, for_good):
        """Refuse request number `at` of these methods; `for_good`, also every request after it.

        Gives the list of the requests that were refused.
        """
        refused, seen = [], []

        def refuses(request):
            seen.extend([request.method] if request.method in methods else [])
            if (for_good and refused) or (len(seen) == at and not refused):
                refused.append(f"{request.method} {request.full_path}")
                return True
            return False

        self._refuses = refuses
        try:
            yield refused
        finally:
            self._refuses = lambda request: False

    def _answer(self, environ, start_response):
        with self._turn:
            if self._refuses(request := Request(environ)):
                request.get_data()
                return Response(_DENIED, 403, mimetype="application/xml")(environ, start_response)
            return self._s3(environ, start_response)

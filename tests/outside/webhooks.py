"""Sends deliveries that the providers' own libraries have signed: `webhooks.py URL KEY OLD_SECRET NEW_SECRET`."""

import base64
import hmac
import json
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime

import requests
import stripe
from standardwebhooks import Webhook

Headers = dict[str, str]
Signer = Callable[[str, str, str, int], Headers]


def by_standard(secret: str, delivery: str, body: str, at: int) -> Headers:
    signature = Webhook(secret).sign(delivery, datetime.fromtimestamp(at, UTC), body)
    return {"webhook-id": delivery, "webhook-timestamp": str(at), "webhook-signature": signature}


def by_stripe(secret: str, _delivery: str, body: str, at: int) -> Headers:
    signature = stripe.WebhookSignature._compute_signature(f"{at}.{body}", secret)
    header = f"t={at},v0=00,v1={'0' * 64},v1={signature}"
    stripe.WebhookSignature.verify_header(body, header, secret)
    return {"Stripe-Signature": header}


def by_github(secret: str, delivery: str, body: str, _at: int) -> Headers:
    signature = hmac.digest(secret.encode(), body.encode(), "sha256").hex()
    return {"X-Hub-Signature-256": f"sha256={signature}", "X-GitHub-Delivery": delivery}


def by_plain_hmac(secret: str, _delivery: str, body: str, _at: int) -> Headers:
    return {"X-Signature": base64.b64encode(hmac.digest(secret.encode(), body.encode(), "sha256")).decode()}


def check(url: str, key: str, secrets: list[str], kind: str, sign: Signer) -> None:
    session = requests.Session()
    session.trust_env = False
    now = int(time.time())

    def send(body: str, headers: Headers) -> requests.Response:
        return session.post(f"{url}/v1/hooks/test/{kind}", data=body.encode(), headers=headers, timeout=300)

    for number, secret in enumerate(secrets):
        delivery = f"evt_{number}"
        body = f'{{ "id":"{delivery}",\n "name": "é\\u00e9" }}\n'
        headers = sign(secret, delivery, body, now)
        assert send(body.replace(" ", "", 1), headers).status_code == 401, kind
        assert send(body, sign("whsec_d3Jvbmc=", delivery, body, now)).status_code == 401, kind
        if kind in ("standard", "stripe"):
            for at in (now - 900, now + 900):
                assert send(body, sign(secret, delivery, body, at)).status_code == 401, kind

        first = send(body, headers)
        assert first.status_code == 201, first.text
        [task] = first.json()["task_uuids"]
        done = session.get(f"{url}/v1/tasks/{task}?wait=300", headers={"X-API-Key": key}, timeout=310).json()
        assert done["result"] == {"only": json.loads(body)}, done
        repeat = send(body, sign(secrets[0], delivery, body, now + 1))
        assert (repeat.status_code, repeat.json()) == (200, {"task_uuids": []}), repeat.text

    ping = '{"id": "evt_9", "ping": true}'
    assert send(ping, sign(secrets[0], "evt_9", ping, now)).status_code == 200


def main(url: str, key: str, *secrets: str) -> None:
    signers = {"standard": by_standard, "stripe": by_stripe, "github": by_github, "hmac_sha256": by_plain_hmac}
    for kind, sign in signers.items():
        check(url, key, list(secrets), kind, sign)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""How each receiver of webhooks and notifications is doing, and a test of one."""

from fastapi import APIRouter
from pydantic import BaseModel

from app.api.context import Actor, Service
from app.delivery.receiver import DeliveryError
from app.delivery.receivers import TrialResult, send_test
from app.delivery.sender import WebhookStatus
from app.errors import NotFoundError

router = APIRouter(prefix="/v1", tags=["operation"])


class WebhookList(BaseModel):
    webhooks: list[WebhookStatus]


@router.get("/webhooks")
async def list_webhooks(service: Service) -> WebhookList:
    """Webhooks and notifications, as the settings make them. No URL or secret is ever shown."""
    return WebhookList(webhooks=[sender.status() for sender in service.webhook_senders])


@router.post("/webhooks/{name}/test")
async def test_webhook(service: Service, actor: Actor, name: str) -> TrialResult:
    """Send one test message, whatever the receiver's rules, and wait for the outcome."""
    try:
        result = await send_test(service.settings, service.settings.time_zone, name)
    except DeliveryError as error:
        result = TrialResult(delivered=False, error=str(error))
    if result is None:
        raise NotFoundError(f"there is no receiver {name!r:.80}; /v1/webhooks lists them")
    service.ward.audit(actor, "test_webhook", None, webhook=name, delivered=result.delivered)
    return result

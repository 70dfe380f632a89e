"""How each webhook's receiver is doing."""

from fastapi import APIRouter
from pydantic import BaseModel

from app.api.context import Service
from app.delivery.sender import WebhookStatus

router = APIRouter(prefix="/v1", tags=["operation"])


class WebhookList(BaseModel):
    webhooks: list[WebhookStatus]


@router.get("/webhooks")
async def list_webhooks(service: Service) -> WebhookList:
    """They are made in the settings. Their URLs and secrets are never shown."""
    return WebhookList(webhooks=[sender.status() for sender in service.webhook_senders])

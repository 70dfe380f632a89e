import { ensureSession } from "./core/session.js";
import { ward } from "./core/ward.js";
import { startAlarmBar } from "./shell/alarm-bar.js";
import { startLinkWatch } from "./shell/link.js";
import { startRouter } from "./shell/router.js";
import { startTopBar } from "./shell/top-bar.js";

startTopBar();
startLinkWatch();
while (!(await ensureSession().then(() => true, () => false))) {
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
ward.connect();
startAlarmBar();
startRouter();

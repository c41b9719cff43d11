// The dashboard's pages. A section is at `/ui/NAME`, and its items are below that.

import { bulkListPage, bulkPage } from "./bulk/pages.js";
import { componentsPage } from "./pages/components.js";
import { dlqPage } from "./pages/dlq.js";
import { overviewPage } from "./pages/overview.js";
import { queuesPage } from "./pages/queues.js";
import { schedulesPage } from "./pages/schedules.js";
import { tasksPage } from "./pages/tasks.js";
import { templatePage } from "./pages/template.js";
import { templatesPage } from "./pages/templates.js";
import { taskPage } from "./task/page.js";

/** @import { Page } from "./core/router.js" */
/** @import { IconName } from "./widgets/icons.js" */

/** @type {{ name: string, label: string, icon: IconName, needs?: string, page: Page, item?: Page }[]} */
export const SECTIONS = [
  { name: "", label: "Overview", icon: "pulse", page: overviewPage },
  { name: "tasks", label: "Tasks", icon: "list", needs: "tasks:list", page: tasksPage, item: taskPage },
  { name: "dlq", label: "Dead letters", icon: "inbox", needs: "dlq:read", page: dlqPage },
  { name: "bulk", label: "Bulk actions", icon: "layers", needs: "tasks:list", page: bulkListPage, item: bulkPage },
  { name: "queues", label: "Queues", icon: "server", needs: "workers:read", page: queuesPage },
  {
    name: "templates",
    label: "Templates",
    icon: "flow",
    needs: "templates:read",
    page: templatesPage,
    item: templatePage,
  },
  { name: "schedules", label: "Schedules", icon: "calendar", needs: "schedules:read", page: schedulesPage },
  { name: "components", label: "Components", icon: "box", needs: "components:read", page: componentsPage },
];

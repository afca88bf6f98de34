// One address serves both views.

import(new URLSearchParams(location.search).get("view") === "wall" ? "./wall.js" : "./main.js");

"""Run exported scripts with Rscript, many to a process, and read their `results`."""

import os
import subprocess
from collections import defaultdict

import numpy as np

import rcompat

_DRIVER = r"""
local(for (path in commandArgs(TRUE)) {
  say <- function(key, values) cat("@@", basename(path), key, values, "\n", file = stderr())
  tell <- function(condition) say("trouble", gsub("\n", " ", conditionMessage(condition)))
  own <- globalenv()
  rm(list = ls(own), envir = own)
  options(contrasts = c("contr.treatment", "contr.poly"))
  withCallingHandlers(
    tryCatch(capture.output(source(path, local = own)), error = tell),
    warning = function(w) if (grepl("pyloglin", conditionMessage(w))) tell(w)
  )
  found <- own$results
  for (key in grep("^svy", names(found), value = TRUE)) found[[key]] <- SE(found[[key]])
  if (!is.null(found$anova)) {
    found$anova <- with(found$anova[c("dev", "score")], c(dev$p[2], score$p[2], score$p[3]))
  }
  found$loglin <- found$loglin$lrt
  if (!is.null(found$estimates)) {
    found$se <- found$estimates[, "se"]
    found$estimates <- found$estimates[, "estimate"]
  }
  for (key in names(found)) say(key, sprintf("%.17g", found[[key]]))
  for (factor in Filter(is.factor, as.list(own$data))) for (level in levels(factor)) {
    say("label", paste(c("x", utf8ToInt(enc2utf8(level))), collapse = "-"))
  }
})
"""


def run(fits, folder, locale="C"):
    """{name: {quantity: array}}, with R's errors under "trouble" and factors' "labels".

    A pair of fits is a fit and the one that it is tested against.
    """
    for number, fit in enumerate(fits.values()):
        fit, against = fit if isinstance(fit, tuple) else (fit, None)
        rcompat.to_r_script(fit, folder / str(number), against=against)
    (folder / "driver.R").write_text(_DRIVER)
    command = ["Rscript", "--vanilla", "driver.R", *map(str, range(len(fits)))]
    environment = os.environ | {"LC_ALL": locale}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, check=True, timeout=300
    )
    found = {name: defaultdict(list) for name in fits}
    for line in done.stderr.decode(errors="replace").splitlines():
        if line.startswith("@@"):
            _, number, key, *words = line.split()
            own = found[list(fits)[int(number)]]
            if key == "trouble":
                own[key].append(" ".join(words))
            elif key == "label":
                own["labels"].append("".join(chr(int(k)) for k in words[0].split("-")[1:]))
            else:
                own[key] = np.array([np.nan if word == "NA" else float(word) for word in words])
    return found

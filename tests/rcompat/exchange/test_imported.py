import pickle

import numpy as np
import pytest

import pyloglin as ll
import rcompat

pytestmark = pytest.mark.r

SETUP = """
d <- as.data.frame(HairEyeColor); d$w <- rep(c(1, 2, 0, 3, 1), length = 32); d$e <- 1:32
o <- occupationalStatus; k <- 2; tight <- glm.control(1e-13, 100)
gnm <- function(...) {
  made <- sys.call(); made[[1]] <- quote(gnm::gnm); made$verbose <- FALSE; made$tolerance <- 1e-10
  eval.parent(made)
}
"""
MODELS = [
    "loglm(~ Hair*Eye + Sex, HairEyeColor)",
    "loglm(~ (1 + 2 + 3)^2, UCBAdmissions, eps = 1e-9, iter = 500)",
    "loglm(~ 1 + 2, table(mtcars$cyl, mtcars$am))",
    "loglm(~ Hair, HairEyeColor, start = array(1:32, c(4, 4, 2)))",
    "loglm(Freq ~ Hair*Eye + Sex, d[-1, ], eps = 1e-9, iter = 500)",
    "loglm(Freq ~ Hair + Eye, d[c(1:32, 1), ], eps = 1e-9, iter = 500)",
    "glm(Freq ~ Hair*Eye + Sex, poisson, HairEyeColor, control = tight)",
    "glm(Freq ~ Hair + Eye, poisson, d, weights = w, offset = log(e), subset = Hair != 'Red')",
    "glm(Freq ~ Hair + Sex + offset(log(e)), quasipoisson, d, weights = pmin(w, 2), "
    "contrasts = list(Hair = 'contr.sum', Sex = contr.helmert(2)), control = tight)",
    "glm(cbind(ncases, ncontrols) ~ ., binomial('probit'), esoph, control = tight)",
    "glm(Ozone ~ poly(Wind, k) + factor(Month), Gamma('log'), airquality, subset = Day > 3, "
    "control = glm.control(1e-16, 100))",
    "glm(Freq ~ splines::ns(e, 2) + Sex, poisson, d, subset = e > 2, control = tight)",
    "glm(Ozone ~ cut(Wind, 3) * scale(Temp) + offset(log1p(Day)), poisson, airquality)",
    "glm(cbind(d$Freq, d$e) ~ d$Hair + ifelse(d$w > 1, 'b', 'a'), binomial, control = tight)",
    "d$f <- addNA(factor(d$w, 1:4)); glm(Freq ~ f + Sex, poisson, d, control = tight)",
    "d$f <- addNA(factor(d$w, 1:4)); gnm(Freq ~ f + cut(e, 2), family = poisson, data = d)",
    "local({y <- mtcars$mpg; x <- mtcars$wt; glm(y ~ x + I(2 * x) + I(x^0.1))})",
    "gnm(Freq ~ origin + destination + Diag(origin, destination) + MultHomog(origin, destination),"
    "family = poisson, data = o)",
    "gnm(Freq ~ Hair + Mult(Hair, Eye), eliminate = Eye:Sex, constrain = 2, constrainTo = 0.3,"
    "family = poisson, data = d)",
    "gnm(Freq ~ origin + destination, family = poisson, data = o, subset = origin != destination)",
    "gnm(Freq ~ Hair + Eye + Sex + instances(Mult(Hair, Eye), 2), family = poisson, data = d)",
    "gnm(Freq ~ -1 + Dref(origin, destination), family = poisson, data = o)",
    "s <- 1 + diag(8);"
    "gnm(Freq ~ origin + Topo(origin, destination, spec = s), family = poisson, data = o)",
    "old <- options(contrasts = c('contr.sum', 'contr.poly'));"
    "m <- gnm(Freq ~ Hair + Eye, family = poisson, data = d); options(old); m",
]


@pytest.mark.parametrize("code", MODELS)
def test_a_fit_holds_rs_numbers_and_is_refitted_natively(user_r, code):
    model = user_r(SETUP + code)
    fit = rcompat.from_r(model)
    theirs = user_r("c(deviance(m), if (is.null(m$lrt)) m$df.residual else m$df)", m=model)
    assert (fit.engine, fit.deviance, fit.df_resid) == ("r", *theirs)
    assert user_r("identical(m, back)", back=fit.r_object)[0]
    if code.startswith("glm"):
        np.testing.assert_allclose(fit.coef, model.rx2("coefficients"), rtol=1e-12)
    check = ll.crosscheck(pickle.loads(pickle.dumps(fit)))
    assert check.agrees, check


@pytest.mark.doubtful
def test_stopping_early_shows(user_r):
    fit = rcompat.from_r(user_r("loglm(~ (1 + 2 + 3)^2, prop.table(UCBAdmissions))"))
    check = ll.crosscheck(fit)
    assert not check.agrees and "eps = 0.1" in str(fit.summary())
    assert check.native.deviance * 4526 == pytest.approx(20.204275)
    code = "suppressWarnings(glm(Freq ~ Hair + Eye, poisson, HairEyeColor, maxit = 1))"
    with pytest.warns(ll.ConvergenceWarning):
        assert not ll.crosscheck(rcompat.from_r(user_r(code))).agrees


@pytest.mark.filterwarnings("ignore::pyloglin.errors.ConvergenceWarning")
def test_a_worse_optimum_shows(user_r):
    code = """
    t <- margin.table(gnm::erikson, 1:2)
    for (seed in 1:60) {
      set.seed(seed)
      m <- gnm(Freq ~ origin + destination + Mult(origin, destination), family = poisson,
               data = t, verbose = FALSE)
      if (deviance(m) > 2000) break
    }
    m"""
    check = ll.crosscheck(rcompat.from_r(user_r(code)))
    assert not check.agrees
    assert [check.r.deviance, check.native.deviance] == pytest.approx([2649.13, 1297.60], abs=0.01)


def test_loglms_mistakes_are_pointed_out(user_r):
    with pytest.warns(ll.InferenceWarning, match="structural zeros"):
        fit = rcompat.from_r(user_r("loglm(~ 1 + 2, occupationalStatus, start = 1 - diag(8))"))
    deviances = fit.deviance, ll.crosscheck(fit).native.deviance
    assert deviances == pytest.approx((-1133.73, 446.84), abs=0.01)
    with pytest.warns(ll.BoundaryWarning), pytest.warns(ll.InferenceWarning, match="leave 8"):
        fit = rcompat.from_r(user_r("loglm(~ 1*2*3 + (1 + 2 + 3)*4, Titanic)"))
    assert (fit.df_resid, ll.crosscheck(fit).native.df_resid) == (10, 8)
    assert "Deviance" in str(fit.summary())


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("glm(Freq ~ Hair, quasi('log', 'mu'), d)", "quasi"),
        ("glm(Freq ~ Hair, poisson, d, contrasts = list(Hair = cbind(1:4)))", "contrasts"),
        ("log <- log10; glm(Freq ~ log(e), poisson, d)", "predictor"),
        ("y <- 1:4; m <- glm(y ~ 1); y <- 4:1; m", "changed"),
        ("m <- loglm(~ 1 + 2, o); o[1] <- 9L; m", "changed"),
    ],
)
def test_what_we_cannot_express_is_refused(user_r, code, message):
    with pytest.raises(ll.ModelError, match=message):
        rcompat.from_r(user_r(SETUP + code))

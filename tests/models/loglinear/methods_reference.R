# The numbers in test_methods.py, from plain R. Run it from the project's root.
options(digits = 10)
cells <- read.csv("pyloglin/datasets/abortion_religion.csv")
cells[1:3] <- lapply(cells[1:3], function(labels) factor(labels, unique(labels)))
fit <- glm(count ~ abortion + schooling + religion + abortion:schooling + abortion:religion,
           poisson, cells, control = list(epsilon = 1e-13))
print(drop1(fit, test = "Chisq"), digits = 9)
print(add1(fit, ~ .^2, test = "Chisq"), digits = 9)
print(anova(fit), digits = 9)
name <- "abortionapprove:schooling13+"
print(confint.default(fit)[name, ])
print(suppressMessages(confint(fit, name)))
cell <- data.frame(abortion = "approve", schooling = "12", religion = "Jewish")
print(unlist(predict(fit, cell, type = "response", se.fit = TRUE)))
scores <- model.matrix(fit) * residuals(fit, "response")
print(sqrt(diag(vcov(fit) %*% crossprod(scores) %*% vcov(fit)))[name])

pyloglin fit pyloglin/datasets/boston.csv "{AS}{AO}{SO}{MA}{MO}" --count count --add 0.5
pyloglin table yamaguchi --only country=Japan --within father
pyloglin fit boston "{ASO}{M}" "{ASO}{MA}{MO}" --add 0.5 --output models.tex
pyloglin association erikson origin destination --layer country --layer-effect multiplicative --plot phi.pdf
pyloglin standardize ocg1962 --target father=equal --target husband=observed --format csv
pyloglin validate                  # both engines where R works, native elsewhere
pyloglin validate xie smith --all  # every figure of two papers
pyloglin validate --engine both --format json

"""A seeded generator of raw files whose true values are known.

- Population: about the size and age shape of the United States. Mortality is infancy, accidents and Gompertz
  ageing, and falls 0.9% a year. Deaths are Poisson. The "published" life tables are the model's own.
- Design: strata within regions, PSUs within strata, households within PSUs, and one sample adult and child a
  household. Poorer and minority households are oversampled, and older people respond more.
- Perceived health: an ordered probit on age, sex, region, race, income and education. PSUs hold 2.5% of the
  latent variance and households 30%. The 1997 and 2019 questionnaires shift the answers.
- Limitation, conditions, hospital stays and bed days depend on age and perceived health.
- 0.5% of health, limitation, education and condition answers are unknown, and 8% of incomes, at random.
- States: each has its own level of ill health and of death rates.

Education groups and quartiles have no true values, and only states have them for age-adjusted figures and
Chiang's index. A true health expectancy is Sullivan's, in five-year bands.

`files.write_years` writes any year from 1985 to 2024, with 200 persons or more. In samples of under about
16,000 the weights sum to less than the population, since they must fit NCHS's six-digit field.
"""

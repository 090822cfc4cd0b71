<?xml version="1.0" encoding="UTF-8"?>
<!-- The LDA binds neon far too strongly. The lattice constant here is from `flapwph eos`.
     Neon's soft modes need the local orbitals with second energy derivatives. -->
<fleurInput fleurInputVersion="0.38">
  <comment>fcc Ne, PBE with the D3 dispersion correction</comment>
  <calculationSetup>
    <cutoffs Kmax="4.5" Gmax="15.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="pbe"/>
    <magnetism jspins="1"/>
    <expertModes vdW="D3"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="8" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="8" ny="8" nz="8"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="8.29">
      <bravaisMatrix>
        <row-1>0.0 0.5 0.5</row-1>
        <row-2>0.5 0.0 0.5</row-2>
        <row-3>0.5 0.5 0.0</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Ne" element="Ne" atomicNumber="10">
      <mtSphere radius="2.5" gridPoints="981" logIncrement="0.012"/>
      <atomicCutoffs lmax="9" lnonsphr="7"/>
      <electronConfig>
        <coreConfig>[He]</coreConfig>
        <valenceConfig>(2s1/2) (2p1/2) (2p3/2)</valenceConfig>
      </electronConfig>
      <energyParameters s="2" p="2" d="3" f="4"/>
      <lo type="SCLO" l="0,1,2,3" n="2,2,3,4" eDeriv="2"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Ne">
      <relPos>0 0 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 1/8 1/8</q>
        <q>0 2/8 2/8</q>
        <q>0 3/8 3/8</q>
        <q>0 4/8 4/8</q> <!-- X -->
        <q>2/8 5/8 5/8</q>
        <q>4/8 6/8 6/8</q>
        <q>6/8 7/8 7/8</q>
        <q>1 1 1</q> <!-- Gamma, of the next zone -->
        <q>7/8 7/8 7/8</q>
        <q>6/8 6/8 6/8</q>
        <q>5/8 5/8 5/8</q>
        <q>4/8 4/8 4/8</q> <!-- L -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
